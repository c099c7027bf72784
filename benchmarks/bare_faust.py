"""The peer of the throughput benchmark: a Faust agent that only forwards each message."""

import asyncio
import sys

import faust


async def main(kafka: str, source: str, target: str) -> None:
    app = faust.App(
        f"{source}.bare",
        broker=f"kafka://{kafka}",
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
        key_serializer="raw",
        value_serializer="raw",
    )
    out = app.topic(target)

    @app.agent(app.topic(source))
    async def forward(messages):
        async for message in messages:
            await out.send(value=message)

    await app.start()
    await app.wait_until_stopped()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
