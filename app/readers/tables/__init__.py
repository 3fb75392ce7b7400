"""The one tolerant reader of tables, with their numbers, units and times.

A reader is a chain of steps, and a supplier's layout is a case of them:

| Step | Modules |
|---|---|
| Unpack the container | `archives`, `workbook` |
| Get tables of records | `files`, with `layout`, `blocks`, `json_records`, `green_button` and `nem12` |
| Make one row for each time | `reshape`, with `headings`, `labels` and `resample` |
| Pick the channels | `columns`, `flows` |
| Settle units and clock | `quantities`, `totals`, `stamps`, `formats` |
"""
