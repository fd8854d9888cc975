"""Client for Resolvent, a service that reconstructs signals from blurred, noisy or incomplete measurements.

>>> sharp = Client().deblur(image, psf).solution
"""

from ._client import Client
from ._errors import ConvergenceWarning, JobError, RequestError, ResolventError, ResolventWarning, UnreachableError
from ._job import Job
from ._values import Event, Result, Upload

__version__ = "0.1.0"

__all__ = [
    "Client",
    "ConvergenceWarning",
    "Event",
    "Job",
    "JobError",
    "RequestError",
    "ResolventError",
    "ResolventWarning",
    "Result",
    "UnreachableError",
    "Upload",
]

# Tracebacks and pickles then name no private module.
for _name in __all__:
    globals()[_name].__module__ = __name__
del _name
