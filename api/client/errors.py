"""Why a request failed for good."""


class ClientError(Exception):
    """Any error of the client. The message names the cause."""


class RequestRefused(ClientError):
    """The server said no, and would again. `status` is the HTTP status."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status

    @property
    def ends_the_stream(self) -> bool:
        """Whether later chunks would be refused too, because of the key or the stream."""
        return self.status in (401, 403, 404)


class ServerUnreachable(ClientError):
    """The client's patience ran out, or it was stopped. The request may or may not have been carried out."""
