"""The one tolerant reader of tables, with their numbers, units and times.

A reader is a chain of steps, and a supplier's layout is a case of them:

| Step | Modules |
|---|---|
| Unpack the container | `formats.archives`, `formats.workbook` |
| Get tables of records | `files`, with `layout`, `blocks` and the rest of `formats` |
| Make one row for each time | `reshape`, with `headings`, `times.respell`, `labels` and `resample` |
| Pick the channels | `columns`, `flows` |
| Settle units and clock | `quantities`, `totals`, `times`, `downloads` |
"""
