"""The library's errors and its warning. A bad argument raises a plain ValueError or TypeError."""


class AsyncSampleError(Exception):
    """The base class of `NoEdgesError`, `AssumptionError` and `DatabaseError`.

    Catch it to handle any failure of a stream or an estimate. It does not cover a bad argument,
    which raises ValueError or TypeError, nearly always at the call and before any query is sent.

    Example:
        try:
            batch = await sample_edges(graph, 1000).collect()
        except AsyncSampleError as error:
            print(f"no sample: {error}")
    """


class NoEdgesError(AsyncSampleError):
    """Raised when no relationship or node matches, or when fewer do than `replace=False` needs.

    The message names the likely cause where one is known, such as a misspelt type. With a filter on
    a large graph, a shortage may show only after the stream has given all the matches.

    Example:
        try:
            edge = await anext(sample_edges(graph.matching(types=["Route"])))
        except NoEdgesError as error:
            print(error)  # Suggests the type 'route', if the graph has that.
    """


class AssumptionError(AsyncSampleError):
    """Raised when something that an exact answer relies on turns out to be false.

    The library stops rather than give a biased result. Typical causes are a `max_weight` or a
    `max_multiplicity` that is too low, a property that does not hold numbers, a method that cannot
    work on this store, and a table that is larger than `max_table_bytes`. The message says what to
    change. Trying again without a change does not help.

    Example:
        try:
            batch = await sample_edges(graph, 1000, weight="dist", max_weight=10).collect()
        except AssumptionError as error:
            print(error)  # Says that an edge is heavier than max_weight.
    """


class DatabaseError(AsyncSampleError):
    """Raised when the database cannot be reached, refuses a query, or sends an unreadable value.

    A fault that may pass has already been retried for `retry_for` seconds. If the Neo4j driver
    raised an error, that error is the `__cause__`. Using a closed connection raises this error too.

    Example:
        try:
            graph = await connect("neo4j://localhost", auth=("neo4j", password))
        except DatabaseError as error:
            print(error, error.__cause__)
    """


class AsyncSampleWarning(UserWarning):
    """Warns that a result is right, but that the question looks mistaken.

    Cypher accepts a misspelt property, and a comparison of a date with text, without complaint. The
    result is then a count of 0 or a column of None, and this warning names the likely slip. Not
    every slip is found. A comparison is examined only in a `where` that matches nothing.

    Example:
        warnings.simplefilter("error", AsyncSampleWarning)  # Raise it as an error.
    """
