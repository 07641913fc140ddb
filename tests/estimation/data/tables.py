"""Small text files, made from columns."""

from estimation.data import read


def text_of(columns, separator="\t"):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(separator.join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows).encode()


def table(columns, **options):
    """What a file of these columns reads as, and its warnings."""
    dataset = read(text_of(columns), options=options)
    return dataset.frame.to_dict(as_series=False), " ".join(dataset.warnings)
