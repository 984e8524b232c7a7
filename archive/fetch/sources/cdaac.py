"""CDAAC's daily tar files, from the best stream that has them."""

from collections.abc import Iterator, Sequence
from itertools import product

from archive.fetch.order import Order
from archive.fetch.remote import Context, RemoteFile, Wanted
from archive.fetch.sources import cdaac_tree as tree
from archive.fetch.sources.cdaac_advice import Search
from archive.fetch.sources.spelling import meanings, satellites_of

# The types that serve equally well. A later group is taken only if no stream has an earlier one.
_Groups = tuple[tuple[str, ...], ...]


def _type_groups(words: Sequence[str]) -> list[_Groups]:
    """Return the types to look for, for each product that the words name. The default is excess phase."""
    named = [(each,) if isinstance(each, str) else each for each in meanings(words, tree.types_named)]
    taken = {kind for kinds in named for kind in kinds}
    found: list[_Groups] = []
    for kinds in dict.fromkeys(named or [tree.PHASE]):
        pair = next((pair for pair in (tree.PHASE, tree.MOIST) if kinds[0] in pair), ())
        others = tuple(kind for kind in pair if kind not in {*taken, *kinds})
        found.append((kinds, others) if others else (kinds,))
    return found


def cdaac(order: Order, context: Context) -> Iterator[Wanted]:
    """Yield a tar file for each day, mission folder and file type of the order, and each stream it names."""
    satellites = satellites_of(order.options["mission"])
    stream_names = list(dict.fromkeys(meanings(order.options["stream"], tree.stream_named))) or [""]
    type_groups = _type_groups(order.options["type"])
    for day in order.days:
        folders = dict.fromkeys(folder for each in satellites for folder in tree.folders_of(each, day))
        for folder, name, groups in product(folders, stream_names, type_groups):
            kinds = [kind for group in groups for kind in group]
            streams = tree.named_streams(folder, name) if name else tree.usual_streams(folder, kinds[0], day)
            choices = []
            for rank, (group, stream) in enumerate(product(groups, streams)):
                for kind in group:
                    path = tree.file_path(folder, stream, kind, day)
                    choices.append(
                        RemoteFile(f"{order.address}/{path}", path.rpartition("/")[2], day, rank=rank)
                    )
            # A missing day is likeliest to appear in the quickest stream.
            expected = tree.file_path(folder, streams[0 if name else -1], kinds[0], day)
            yield Wanted(
                tuple(choices),
                f"{order.address}/{expected}",
                f"{folder} {name} {kinds}",
                Search(context.downloader, order.address, folder, kinds, streams, day).advice,
            )
