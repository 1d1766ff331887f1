import io


class CountingFile(io.BytesIO):
    """An archive in memory that knows how much of it has been read."""

    bytes_read = 0

    def read(self, size=-1):
        data = super().read(size)
        self.bytes_read += len(data)
        return data
