"""Tables as people save them. What the columns mean is left to whoever reads them.

`pandas.read_csv` would not do. It pads a row that is cut short, and shifts the columns of a file
with decimal commas, both in silence. It gives no line for a bad value, and must be told the
header's line, the delimiter and the decimal mark. Those checks are most of this package. Workbooks
go through openpyxl, and then the same checks.
"""
