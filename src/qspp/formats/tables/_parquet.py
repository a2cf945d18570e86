"""Parquet files as tables, alone or as the parts of a folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qspp.formats._text import file_error, naming, open_input, unpacking
from qspp.formats.tables._arrow import ArrowTable


def is_parquet(path: Path) -> bool:
    """Whether this is such a file, or a folder that has one."""
    if path.is_dir():
        return next(_parts(path), None) is not None
    if not path.is_file():
        return False
    with open_input(path) as file:
        return file.read(5) == b"PAR1\x15" or path.suffix.lower() == ".parquet"


class Parquet(ArrowTable):
    kind = "a Parquet file"

    def _open(self) -> tuple[Any, int]:
        with _opened(Path(self.path)) as file:
            return file.schema_arrow, file.metadata.num_rows

    def _batches(self, rows: int, *, coded: bool) -> Iterator[Any]:
        texts = [field.name for field in self._schema if str(field.type).endswith("string")]
        with _opened(Path(self.path), texts if coded else None) as file:
            yield from file.iter_batches(rows, use_threads=False)


class ParquetFolder(ArrowTable):
    """As Spark, DuckDB and pandas write one. A subfolder ``date=2025-03-03`` gives a column."""

    kind = "a folder of Parquet files"

    def _open(self) -> tuple[Any, int]:
        import pyarrow
        from pyarrow import dataset

        folder, schemas, rows = Path(self.path), [], 0
        parts = sorted(_parts(folder))
        for part in parts:
            with _opened(part) as file:
                schemas.append(file.schema_arrow)
                rows += file.metadata.num_rows
            if _named(schemas[-1]) != _named(schemas[0]):
                raise file_error(part, f"has other columns than {parts[0]}, in the same folder")
        schema = pyarrow.unify_schemas(schemas, promote_options="permissive")
        steps = (step for part in parts for step in part.relative_to(folder).parent.parts)
        keys = dict.fromkeys(step.partition("=")[0] for step in steps if "=" in step)
        in_paths = [(key, pyarrow.string()) for key in keys if key not in schema.names]
        fields = [field for field in schema if field.name in _named(schema)]
        schema = pyarrow.schema([*in_paths, *fields], schema.metadata)
        self._dataset = dataset.dataset(
            [part.as_posix() for part in parts],
            schema,
            format="parquet",
            partitioning=dataset.partitioning(pyarrow.schema(in_paths), flavor="hive"),
            partition_base_dir=folder.as_posix(),
        )
        return schema, rows

    def _batches(self, rows: int, *, coded: bool) -> Iterator[Any]:
        for part in self._dataset.get_fragments():
            yield from part.to_batches(self._schema, batch_size=rows, use_threads=False)


def _parts(folder: Path) -> Iterator[Path]:
    """Tools keep their own notes and unfinished parts under names that start with . or _."""
    for path in folder.iterdir():
        if path.name.startswith((".", "_")):
            continue
        if path.is_dir() and not path.is_symlink():
            yield from _parts(path)
        elif path.is_file() and is_parquet(path):
            yield path


def _named(schema: Any) -> set[str]:
    """The columns, but for the row numbers that pandas may give each part."""
    return {name for name in schema.names if not name.startswith("__index_level_")}


@contextmanager
def _opened(path: Path, coded: list[str] | None = None) -> Iterator[Any]:
    from pyarrow import parquet

    with open_input(path) as file, naming(path), unpacking(Parquet.kind):
        yield parquet.ParquetFile(
            file, buffer_size=1 << 16, pre_buffer=False, read_dictionary=coded
        )
