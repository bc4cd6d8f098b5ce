"""From a user's file to a table of cells, whatever its encoding, layout and spelling.

A file becomes text (`files`), then cells (`layout`, `workbook`), then a `table` whose columns have
roles (`headers`) and are parsed on demand (`numbers`, `names`, `positions`, `times`, `units`).
`export` writes tables that these read back.
"""
