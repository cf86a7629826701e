"""Commits to a table with PyIceberg, as a writer that is not ours. It is safe beside a running job.

Usage: pyiceberg_commit.py TABLE_DIR ACTION [ARGUMENT...]

    append INPUT             the rows of a Parquet file
    append-plainly INPUT     the same, leaving the metadata file under the name that PyIceberg gives it
    add-files INPUT...       Parquet files, where they are
    delete FILTER
    overwrite INPUT FILTER
    roll-back SNAPSHOT_ID    or forward
    expire                   every snapshot but the current one
"""

import os
import re
import sys
from datetime import datetime, timezone
from pathlib import Path
from uuid import uuid4

import pyarrow.parquet as pq
from pyiceberg.catalog.memory import InMemoryCatalog

ACTIONS = {
    "append": lambda table, rows: table.append(pq.read_table(rows)),
    "append-plainly": lambda table, rows: table.append(pq.read_table(rows)),
    "add-files": lambda table, *paths: table.add_files(list(paths)),
    "delete": lambda table, row_filter: table.delete(row_filter),
    "overwrite": lambda table, rows, row_filter: table.overwrite(pq.read_table(rows), row_filter),
    "roll-back": lambda table, snapshot_id: table.manage_snapshots().set_current_snapshot(int(snapshot_id)).commit(),
    "expire": lambda table: table.maintenance.expire_snapshots().older_than(datetime.max.replace(tzinfo=timezone.utc)).commit(),
}


def newest_version(metadata: Path) -> int:
    return max(int(match[1]) for name in os.listdir(metadata) if (match := re.fullmatch(r"v(\d+)\.metadata\.json", name)))


def publish(metadata: Path, written: Path, version: int) -> bool:
    """Gives PyIceberg's metadata file the name of `version`, unless another writer has taken that."""
    try:
        if newest_version(metadata) != version - 1:
            return False
        os.link(written, metadata / f"v{version}.metadata.json")
    except FileExistsError:
        return False
    finally:
        written.unlink()
    hint = metadata / f"{uuid4()}.tmp"
    hint.write_text(str(newest_version(metadata)))
    hint.replace(metadata / "version-hint.text")
    return True


def main(table_dir: str, action: str, *arguments: str) -> None:
    metadata = Path(table_dir, "metadata")
    catalog = InMemoryCatalog("test", warehouse=table_dir)
    catalog.create_namespace("test")
    while True:
        version = newest_version(metadata)
        base = str(metadata / f"v{version}.metadata.json")
        table = catalog.register_table("test.table", base)
        ACTIONS[action](table, *arguments)
        if action == "append-plainly":
            return
        if table.metadata_location == base or publish(metadata, Path(table.metadata_location), version + 1):
            return
        catalog.drop_table("test.table")


if __name__ == "__main__":
    main(*sys.argv[1:])
