"""`cytomedian info`: what an FCS file holds."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence

from cytomedian.errors import CytomedianError
from cytomedian.formats.fcs.reader import count_datasets, read_fcs
from cytomedian.model.compensation import describe_matrix
from cytomedian.model.sample import Sample
from cytomedian_ui.cli.arguments import new_parser, path_argument
from cytomedian_ui.cli.terminal import printable, say, standard_output


def parser() -> ArgumentParser:
    made = new_parser("info", "Show the data sets, channels, warnings and keywords of an FCS file.")
    made.add_argument("file", type=path_argument, metavar="FILE")
    return made


def info(options: Namespace) -> int:
    path = options.file
    count, failures = count_datasets(path), 0
    with standard_output() as stream:
        for dataset in range(count):
            try:
                sample = read_fcs(path, dataset)
            except CytomedianError as error:
                say("error", f"Data set {dataset} of {error}" if count > 1 else str(error))
                failures += 1
                continue
            which = f", data set {dataset} (of 0 to {count - 1})" if count > 1 else ""
            stream.writelines(f"{printable(line)}\n" for line in (f"{path.name}{which}", *_describe(sample)))
    return 2 if failures == count else int(failures > 0)


def _describe(sample: Sample) -> Iterator[str]:
    yield f"  {len(sample.events):,} events, {len(sample.channels)} channels"
    yield f"  Compensation: {describe_matrix(sample.default_matrix)}"
    for warning in sample.notices:
        yield f"  Warning: {warning.text}"
    channels = [
        (
            *(str(number), channel.name, channel.marker, channel.kind.value),
            "" if channel.top is None else f"{channel.top:.7g}",
            f"log, {channel.decades:g} decades" if channel.decades else "linear",
            channel.voltage,
        )
        for number, channel in enumerate(sample.channels, 1)
    ]
    yield from ("", "Channels")
    yield from _aligned([("#", "Name", "Marker", "Kind", "Range", "Amplifier", "Voltage"), *channels])
    yield from ("", "Keywords")
    yield from _aligned(list(sample.keywords.items()))
    yield ""


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [min(max(map(len, column)), 40) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
