"""A client for programs that send live streams. It keeps the retry rules of docs/live.md.

`FecgClient.open_stream` sends each chunk as you hand it over. `Uplink` sends in the background, for a source
that cannot wait for the network. Importing this loads neither the server nor NumPy.
"""

from api.client.connection import FecgClient, pair
from api.client.errors import ClientError, RequestRefused, ServerUnreachable
from api.client.stream import LiveStream
from api.client.uplink import Uplink

__all__ = ["ClientError", "FecgClient", "LiveStream", "RequestRefused", "ServerUnreachable", "Uplink", "pair"]
