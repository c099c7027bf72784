"""`python -m infra.services start|stop`: Kafka on 127.0.0.1:9092 and Redis on 127.0.0.1:6379."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from gridcast_schemas import GridcastError
from infra.servers import LocalKafka, LocalRedis

FOLDER = Path(__file__).resolve().parent.parent / ".services"


def _running(folder: Path) -> int | None:
    """The recorded process, if it is still ours: ids are reused, so its command must match."""
    try:
        pid = int((folder / "pid").read_text())
    except (OSError, ValueError):
        return None
    shown = subprocess.run(["ps", "-ww", "-o", "args=", "-p", str(pid)], capture_output=True)
    return pid if os.fsencode(folder) in shown.stdout else None


def start() -> None:
    for server in LocalRedis(FOLDER / "redis", 6379), LocalKafka(FOLDER / "kafka", 9092):
        if not _running(server.folder):
            server.start(detached=True)
            assert server.process
            (server.folder / "pid").write_text(str(server.process.pid))
        print(f"{server.name} is ready on 127.0.0.1:{server.port}")


def stop() -> None:
    for folder in FOLDER / "kafka", FOLDER / "redis":
        if pid := _running(folder):
            os.kill(pid, signal.SIGTERM)
            deadline = time.monotonic() + 60
            while _running(folder):
                if time.monotonic() > deadline:
                    os.kill(pid, signal.SIGKILL)
                time.sleep(0.2)
            print(f"{folder.name.title()} has stopped")
        (folder / "pid").unlink(missing_ok=True)


if __name__ == "__main__":
    if sys.argv[1:] not in (["start"], ["stop"]):
        sys.exit(__doc__)
    try:
        start() if sys.argv[1] == "start" else stop()
    except GridcastError as error:
        sys.exit(f"error: {error}")
