FROM python:3.12-slim

COPY pyproject.toml constraints.txt README.md /src/
COPY schemas /src/schemas
COPY models /src/models
COPY streams /src/streams
COPY gridcast /src/gridcast
RUN pip install --no-cache-dir -c /src/constraints.txt /src && rm -r /src

RUN useradd --create-home gridcast && install -d -o gridcast /var/cache/gridcast
USER gridcast
WORKDIR /home/gridcast
# The loops are compiled for this machine's processor. On another kind, a container compiles its own.
ENV NUMBA_CACHE_DIR=/var/cache/gridcast
RUN gridcast compile
ENTRYPOINT ["gridcast"]
CMD ["worker"]
