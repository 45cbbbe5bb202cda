"""Reads how a file's channels are stored, to tell how FlowJo may have read them."""

from cytomedian.errors import FileError
from cytomedian.formats.fcs.parameters import float_gains
from cytomedian.formats.fcs.reader import DataSet, open_fcs
from cytomedian.formats.flowjo.axes import Storage
from cytomedian.model.source import Source


def read_dataset(source: Source) -> DataSet | None:
    """Read a data set's description, or return None if the file is away. It can still be given its gates."""
    try:
        with open_fcs(source.path) as file:
            return file.dataset(source.dataset)
    except FileError:
        return None


def linear_channels(dataset: DataSet | None) -> dict[str, Storage]:
    """Return how each linear channel is stored, by name. Empty if the file could not be read."""
    if dataset is None:
        return {}
    columns = zip(dataset.info.channel_names, dataset.layout.columns, strict=True)
    gains = float_gains(dataset.info)
    return {
        name: Storage(column.factor / column.gain, gains.get(name, column.gain))
        for name, column in columns
        if not column.decades
    }
