"""`gridcast`, but it kills itself in the middle of a snapshot or a refit when a file tells it to.

The file is `die-in-snapshot-PID` or `die-in-refit-PID`, in the working folder.
"""

import os
import signal
from pathlib import Path

from redis.client import Pipeline
from sklearn.svm import SVC, SVR

from gridcast.cli import main


def arm(owner, method, moment):
    original = getattr(owner, method)

    def armed(*arguments, **options):
        result = original(*arguments, **options)
        if Path(f"die-in-{moment}-{os.getpid()}").exists() and is_moment(moment, arguments):
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    setattr(owner, method, armed)


def is_moment(moment, arguments):
    """Of a snapshot, the header is up by now and the state is not."""
    return moment == "refit" or isinstance(arguments[2], memoryview)


if __name__ == "__main__":
    arm(Pipeline, "rpush", "snapshot")
    arm(SVC, "fit", "refit")
    arm(SVR, "fit", "refit")
    main()
