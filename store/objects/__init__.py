"""Object storage: one small interface, with a folder or S3 behind it."""

from store.objects.base import ObjectInfo, ObjectStore, recording_prefix
from store.objects.folder import FolderStore
from store.settings import Settings

__all__ = ["ObjectInfo", "ObjectStore", "open_objects", "recording_prefix"]


def open_objects(settings: Settings) -> ObjectStore:
    if settings.s3_bucket is None:
        return FolderStore(settings.data_dir / "objects")
    from store.objects.s3 import S3Store  # the embedded stack need not load boto3

    return S3Store(settings)
