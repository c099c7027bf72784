"""A job in a process of its own. The two talk through its standard input and output."""

import os
import struct
import subprocess
import sys
from collections.abc import Collection
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict
from typing import IO, Any, TypeVar

import msgspec
import polars as pl
from threadpoolctl import threadpool_limits

from gridcast.backtesting.job import Ending, Job, Written
from gridcast.backtesting.shares import Share
from gridcast_schemas import Command, GridcastError, load_config
from gridcast_streams.batch import Batch
from gridcast_streams.pipeline import Pipeline
from gridcast_streams.router import decode_command
from gridcast_streams.snapshot import decode_state, encode_state

_Reply = TypeVar("_Reply")
_LENGTH = struct.Struct("<Q")


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(_LENGTH.pack(len(message)))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    if len(head := pipe.read(_LENGTH.size)) == _LENGTH.size:
        (length,) = _LENGTH.unpack(head)
        if len(message := pipe.read(length)) == length:
            return message
    raise EOFError


def step_request(batch: Batch) -> bytes:
    return encode_state({"batch": asdict(batch)})


class JobProcess:
    """Requests are answered in turn, while the caller goes on."""

    def __init__(self, pipeline: Pipeline, share: Share, leads: Collection[int] | None) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # It finds users' models where this process does.
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "POLARS_MAX_THREADS": "1"},
            start_new_session=True,  # Ctrl-C reaches this process alone, which ends the job
        )
        self._thread = ThreadPoolExecutor(1)
        config, leads = msgspec.to_builtins(pipeline.config), leads and list(leads)
        start = {"config": config, "models": pipeline.models, "share": share, "leads": leads}
        self._ask(encode_state(start), type(None))

    def command(self, command: Command) -> None:
        self._ask(encode_state({"command": msgspec.json.encode(command)}), type(None))

    def step(self, request: bytes) -> Future[dict[str, Written]]:
        return self._ask(request, dict[str, Written])

    def end(self, with_state: bool) -> Future[dict[str, Ending]]:
        return self._ask(encode_state({"with_state": with_state}), dict[str, Ending])

    def close(self) -> None:
        """Ends it at once, whatever it is doing."""
        self._process.kill()
        self._thread.shutdown(cancel_futures=True)
        with suppress(OSError), self._process:
            pass

    def _ask(self, request: bytes, reply: type[_Reply]) -> Future[_Reply]:
        return self._thread.submit(self._exchange, request, reply)

    def _exchange(self, request: bytes, reply: type[_Reply]) -> _Reply:
        assert self._process.stdin and self._process.stdout
        try:
            _send(self._process.stdin, request)
            answer = _receive(self._process.stdout)
        except (OSError, EOFError):
            code = self._process.wait()
            cause = f"failed with the status {code}, for the reason above"
            if code < 0:
                cause = f"was ended by signal {-code}; if memory ran out, try fewer --jobs"
            raise GridcastError(f"a job of the backtest {cause}") from None
        return msgspec.msgpack.decode(
            answer, type=reply, dec_hook=lambda _, table: pl.read_ipc_stream(table)
        )


def _pack_table(table: pl.DataFrame) -> Any:
    return table.write_ipc_stream(None).getbuffer()


def _serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    start = decode_state(_receive(requests))
    config, share = load_config(start["config"]), start["share"]
    job = Job(Pipeline(config, list(share), start["models"], share=share), start["leads"])
    reply: object = None
    with threadpool_limits(1):
        while True:
            _send(replies, msgspec.msgpack.encode(reply, enc_hook=_pack_table))
            request, reply = decode_state(_receive(requests)), None
            if "batch" in request:
                reply = job.step(Batch(**request["batch"]))
            elif "command" in request:
                job.command(decode_command(request["command"]))
            else:
                reply = job.end(request["with_state"])
                if output := sys.stdout:
                    output.flush()


def _main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A user's model may print or read, and must not get between the two processes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    try:
        _serve(requests, replies)
    except GridcastError as error:
        sys.exit(f"error: {error}")
    except (EOFError, BrokenPipeError):  # the backtest is gone
        os._exit(1)


if __name__ == "__main__":
    _main()
