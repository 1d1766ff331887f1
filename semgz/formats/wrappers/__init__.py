"""Files that wrap recordings: gzip, bzip2, xz, zip, tar and Excel workbooks.

A parser lists a wrapper's *members* and `extraction` copies them to a scratch folder, where each is opened as any
source is. `source` joins those recordings into one. `plan` says how the wrapper is put together again, and `recipes`
how each member is compressed again.
"""
