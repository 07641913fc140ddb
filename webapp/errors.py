"""Refusals that are about the state of things, and not about a field of the request."""


class RefusalError(Exception):
    status: int


class ConflictError(RefusalError):
    status = 409


class TooMuchQueuedError(RefusalError):
    status = 429


class DiskFullError(RefusalError):
    status = 507


class BusyError(RefusalError):
    status = 503


class TooLargeError(RefusalError):
    status = 413


class SilentClientError(RefusalError):
    status = 408


class BrokenBodyError(RefusalError):
    status = 400
