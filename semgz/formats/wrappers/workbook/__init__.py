"""Excel workbooks (SpreadsheetML, ECMA-376).

A sheet's XML is split into a tab-separated table and a *template* of all the rest. The text reader then finds the
table's names, units and rate as in any export, and rebuilding puts its numbers back into the template.
"""
