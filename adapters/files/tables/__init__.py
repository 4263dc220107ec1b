"""Reading CSV and xlsx tables as people and ERP systems save them, and writing dispatch lists.

A file first becomes a grid of cells (`delimited`, `workbooks`). `table` then finds the header (`header`, `columns`) and
reads each cell by the kind of its column (`values`). Last, `orders` and `events` build models from the rows.
"""
