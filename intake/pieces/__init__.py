"""A large file, read and checked in pieces by whichever workers are free.

`cutting` makes the pieces, `work` reads one, and `sharing` hands them out and gathers their rows. The load
then stores those in one transaction, as it would any file's. A piece stores nothing and reports no problem:
where one cannot be read on its own, the whole file is read in one process instead.
"""
