"""One value of each type that a property can have."""

BIG = 2**63 - 1

VALUES = {
    "big": str(BIG),
    "flag": "true",
    "nan": "0.0 / 0.0",
    "infinite": "-1.0 / 0.0",
    "text": "'Zürich 東京 🛫'",
    "bytes": "$bytes",
    "date": "date('2024-02-29')",
    "local": "localdatetime('2024-02-29T12:00:00.123456789')",
    "zoned": "datetime('2024-01-01T12:00:00[America/St_Johns]')",
    "ancient": "localdatetime('1066-10-14T09:00')",
    "clock": "localtime('01:02:03.000000004')",
    "time": "time('23:59:01.5+05:45')",
    "duration": "duration('P1Y2M3DT4H5M6.000000007S')",
    "point": "point({longitude: 8.5, latitude: 47.25})",
    "list": f"[1, {BIG}]",
    "dates": "[date('2020-01-02')]",
    "id": "'mine'",
    "type": "-3",
}


def store_values(db):
    """A FULL relationship with all the values, and a NONE with none."""
    properties = ", ".join(f"`{name}`: {value}" for name, value in VALUES.items())
    db.reset(
        f'CREATE ({{id: "the node\'s"}})-[:FULL {{{properties}}}]->()-[:NONE]->()',
        bytes=b"\x00\xff",
    )
