"""Objects in Amazon S3, or in any server that speaks its protocol."""

import base64
import hashlib
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import cache
from typing import Any, BinaryIO

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError, ConnectTimeoutError, ReadTimeoutError

from store.errors import NotFound, Unavailable
from store.infrastructure.breaker import Breaker
from store.objects.base import BLOCK_BYTES, ObjectInfo, ObjectStore
from store.settings import Settings

PART_BYTES = 8 << 20  # bounds memory, and how long the server may need to answer one call
MAX_CONNECTIONS = 32
WRITE_PROBE = "write-probe"
_NOT_SUPPORTED = (400, 405, 501)  # statuses by which a server refuses a kind of request

_making_client = threading.Lock()  # clients are thread-safe; making them is not


@cache
def _session() -> Any:
    return boto3.Session()


def _md5(content: bytes) -> str:
    return base64.b64encode(hashlib.md5(content, usedforsecurity=False).digest()).decode()


def _body(content: bytes) -> dict[str, Any]:
    """With a digest, the server refuses bytes that were damaged on the way."""
    return {"Body": content, "ContentMD5": _md5(content)}


def _add_content_md5(params: dict[str, Any], **_: Any) -> None:
    """Older servers demand it of DeleteObjects, for which boto3 sends only a CRC32."""
    params["headers"]["Content-MD5"] = _md5(params["body"])


class S3Store(ObjectStore):
    def __init__(self, settings: Settings) -> None:
        self._settings, self._bucket, self._root = settings, settings.s3_bucket, settings.s3_prefix
        self._breaker = Breaker("the object store", settings.s3_timeout_s)
        self._client: Any = None
        self._last_put_failed = False

    def check(self) -> None:
        with self._calling() as client:
            client.head_bucket(Bucket=self._bucket)
        if self._last_put_failed:  # a full store still answers; but writes cost money, so not at every probe
            self.put_bytes(WRITE_PROBE, b"?")
            self.delete(WRITE_PROBE)

    def keeps_versions(self) -> bool:
        """Whether deleted objects live on as old versions. False also where the server does not say."""
        with suppress(Unavailable), self._calling() as client:
            return client.get_bucket_versioning(Bucket=self._bucket).get("Status") == "Enabled"
        return False

    def create_bucket(self) -> None:
        """Make the bucket, unless it exists."""
        with self._calling() as client:
            try:
                client.head_bucket(Bucket=self._bucket)
            except ClientError as error:
                if error.response["Error"]["Code"] != "404":
                    raise
                region = self._settings.s3_region
                place = {"CreateBucketConfiguration": {"LocationConstraint": region}}
                client.create_bucket(Bucket=self._bucket, **({} if region == "us-east-1" else place))

    def put(self, key: str, content: BinaryIO) -> None:
        first = content.read(PART_BYTES)
        try:
            with self._calling() as client:
                if len(first) < PART_BYTES:
                    client.put_object(**self._at(key), **_body(first))
                else:
                    self._put_in_parts(client, key, first, content)
        except Unavailable:
            self._last_put_failed = True
            raise
        self._last_put_failed = False

    def _put_in_parts(self, client: Any, key: str, part: bytes, rest: BinaryIO) -> None:
        upload = self._at(key) | {"UploadId": client.create_multipart_upload(**self._at(key))["UploadId"]}
        sent: list[dict[str, Any]] = []
        try:
            while part:
                number = {"PartNumber": len(sent) + 1}
                sent.append(number | {"ETag": client.upload_part(**upload, **number, **_body(part))["ETag"]})
                part = rest.read(PART_BYTES)
            client.complete_multipart_upload(**upload, MultipartUpload={"Parts": sent})
        except (ConnectTimeoutError, ReadTimeoutError):
            raise  # an abort would hang as well
        except BaseException:
            with suppress(BotoCoreError, ClientError):
                client.abort_multipart_upload(**upload)
            raise

    def blocks(self, key: str) -> Iterator[bytes]:
        with self._calling() as client:
            try:
                body = client.get_object(**self._at(key))["Body"]
            except client.exceptions.NoSuchKey:
                self._breaker.reset()
                raise NotFound(f"there is no object {key}") from None
            with closing(body):
                yield from body.iter_chunks(BLOCK_BYTES)

    def delete(self, key: str) -> None:
        with self._calling() as client:
            client.delete_object(**self._at(key))

    def delete_prefix(self, prefix: str) -> None:
        for page in self._pages(prefix):
            keys = [{"Key": found["Key"]} for found in page]
            with self._calling() as client:
                refused = self._delete_many(client, keys)
            if refused:
                raise Unavailable(f"the object store is unavailable: {refused[0].get('Code')}")

    def _delete_many(self, client: Any, keys: Sequence[dict[str, str]]) -> Sequence[dict[str, str]]:
        """The errors of single keys. A server that lacks DeleteObjects is asked key by key."""
        try:
            answer = client.delete_objects(Bucket=self._bucket, Delete={"Objects": keys, "Quiet": True})
        except ClientError as error:
            if error.response["ResponseMetadata"]["HTTPStatusCode"] not in _NOT_SUPPORTED:
                raise
            for key in keys:
                client.delete_object(Bucket=self._bucket, **key)
            return []
        return answer.get("Errors", [])

    def _pages(self, prefix: str) -> Iterator[list[dict[str, Any]]]:
        query = {"Bucket": self._bucket, "Prefix": self._root + prefix}
        while True:
            with self._calling() as client:
                page = client.list_objects_v2(**query)
            if page.get("Contents"):
                yield page["Contents"]
            if not page.get("IsTruncated"):
                return
            query["ContinuationToken"] = page["NextContinuationToken"]

    def list(self, prefix: str) -> Iterator[ObjectInfo]:
        for page in self._pages(prefix):
            for found in page:
                if not found["Key"].endswith("/"):  # some servers list empty folders
                    key = found["Key"].removeprefix(self._root)
                    yield ObjectInfo(key, found["Size"], found["LastModified"])

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            client.close()

    def _at(self, key: str) -> dict[str, Any]:
        return {"Bucket": self._bucket, "Key": self._root + key}

    @contextmanager
    def _calling(self) -> Iterator[Any]:
        self._breaker.admit()
        try:
            yield self._client or self._connect()
        except (ConnectTimeoutError, ReadTimeoutError) as error:
            self._breaker.trip()
            raise Unavailable("the object store is unavailable: it does not answer") from error
        except (BotoCoreError, ClientError) as error:
            self._breaker.reset()
            cause = error.response["Error"].get("Code") if isinstance(error, ClientError) else "no connection"
            raise Unavailable(f"the object store is unavailable: {cause}") from error
        self._breaker.reset()

    def _connect(self) -> Any:
        settings = self._settings
        access, secret, endpoint = settings.s3_access_key, settings.s3_secret_key, settings.s3_endpoint_url
        config = Config(
            connect_timeout=settings.s3_timeout_s,
            read_timeout=settings.s3_timeout_s,
            retries={"mode": "standard", "total_max_attempts": 2},
            max_pool_connections=MAX_CONNECTIONS,
            # Few S3-compatible servers know the newer checksums, or have a host name for each bucket.
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
            s3={"addressing_style": "path" if endpoint else "auto"},
        )
        with _making_client:
            if self._client is None:
                client = _session().client(
                    "s3",
                    endpoint_url=endpoint and str(endpoint),
                    region_name=settings.s3_region,
                    aws_access_key_id=access and access.get_secret_value(),
                    aws_secret_access_key=secret and secret.get_secret_value(),
                    config=config,
                )
                client.meta.events.register_first("needs-retry.s3", _never_retry_timeouts)
                client.meta.events.register("before-call.s3.DeleteObjects", _add_content_md5)
                self._client = client
            return self._client


def _never_retry_timeouts(caught_exception: Exception | None, **_: Any) -> None:
    """A dropped connection or a 5xx is worth a second try; a second time-out would only double the wait."""
    if isinstance(caught_exception, ConnectTimeoutError | ReadTimeoutError):
        raise caught_exception
