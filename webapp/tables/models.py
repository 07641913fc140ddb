from django.db import models


class Table(models.Model):
    """A table that never changes once written. `webapp.tables.storage` writes and reads it."""

    format_version = models.PositiveSmallIntegerField()
    rows = models.PositiveBigIntegerField()
    columns = models.JSONField(help_text="The names, in order.")
    axis = models.PositiveIntegerField(null=True, help_text="The position of a rising column; else rows count.")
    has_dates = models.BooleanField(help_text="Whether the axis holds dates.")
    chunk_rows = models.PositiveIntegerField()
    chunk_starts = models.JSONField(help_text="Where on the axis each chunk begins.")

    def __str__(self) -> str:
        return f"{self.rows} rows of {len(self.columns)} columns"


class Chunk(models.Model):
    """Consecutive rows of one column, as `webapp.tables.pieces` encodes them."""

    # A long column also has an overview: the extremes of each stretch, with their places on the axis.
    OVERVIEW = -1

    table = models.ForeignKey(Table, on_delete=models.CASCADE, related_name="chunks", db_index=False)
    column = models.PositiveIntegerField()
    index = models.IntegerField()
    content = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["table", "column", "index"], name="one_chunk_a_place")]

    def __str__(self) -> str:
        return f"chunk {self.index} of column {self.column}"
