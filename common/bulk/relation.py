"""The handle by which one bulk step passes rows to the next."""


class Relation(str):
    """Rows in a workspace, as the SQL that stands for them after `FROM` or `JOIN`.

    It is a table that the workspace has named, or a subquery, which costs nothing until it is read and is worked out
    each time that it is. Give it an alias to name its columns: `f"FROM {trades} t"`.
    """

    __slots__ = ()

    @classmethod
    def of(cls, query: str) -> "Relation":
        return cls(f"({query})")

    @classmethod
    def union(cls, *parts: "Relation | None") -> "Relation":
        """The rows of those that are given. Columns go by their names, and one that a part lacks is null."""
        given = [part for part in parts if part]
        return given[0] if len(given) == 1 else cls.of(" UNION ALL BY NAME ".join(f"FROM {part}" for part in given))

    def select(self, columns: str) -> "Relation":
        return self.of(f"SELECT {columns} FROM {self}")

    def numbered(self) -> "Relation":
        """A table's rows with a `row_number`, which counts from 1 and is kept when others are deleted."""
        return self.select("rowid + 1 AS row_number, *")

    def where(self, condition: str) -> "Relation":
        return self.of(f"FROM {self} WHERE {condition}")
