"""An immutable list that is cheap to copy with a few entries changed."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Generic, TypeVar

_Item = TypeVar("_Item")
_PAGE = 256  # entries


class Pages(Generic[_Item]):
    """Entries in pages. A changed list shares the pages that were not touched."""

    __slots__ = ("_pages",)

    def __init__(self, pages: list[list[_Item]]) -> None:
        """Take pages that will not change. All but the last are full."""
        self._pages = pages

    def __len__(self) -> int:
        pages = self._pages
        return _PAGE * (len(pages) - 1) + len(pages[-1]) if pages else 0

    def __iter__(self) -> Iterator[_Item]:
        return chain.from_iterable(self._pages)

    def __getitem__(self, place: int) -> _Item:
        return self._pages[place // _PAGE][place % _PAGE]

    def replaced(self, places: Iterable[int], items: Iterable[_Item]) -> "Pages[_Item]":
        """Return the list with ``items`` at the ascending ``places``.

        A place just past the end appends.
        """
        pages, copied = self._pages.copy(), -1
        for place, item in zip(places, items, strict=True):
            page, line = divmod(place, _PAGE)
            if page != copied:
                pages[page : page + 1] = [pages[page][:] if page < len(pages) else []]
                copied = page
            pages[page][line : line + 1] = (item,)
        return Pages(pages)
