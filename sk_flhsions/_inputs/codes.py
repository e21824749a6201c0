"""The number that stands for a category or a holiday, the same in every process."""

from zlib import crc32


def code_of(text: str) -> float:
    """Return a whole number from 1 to 2**32. Saved states depend on this rule."""
    return crc32(text.encode(errors="surrogatepass")) + 1.0
