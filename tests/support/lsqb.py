"""The nine counting queries of the Labelled Subgraph Query Benchmark, as a user would write
them."""

_REPLIES = (
    "MATCH (tag:Tag)<-[:HAS_TAG]-(:Message)<-[:REPLY_OF]-(reply:Comment)-[:HAS_TAG]->(other:Tag) "
    "WHERE tag <> other"
)
_FRIENDS_OF_FRIENDS = (
    "MATCH (a:Person)-[:KNOWS]-(:Person)-[:KNOWS]-(c:Person)-[:HAS_INTEREST]->(:Tag) WHERE a <> c"
)
_TAGGED = "MATCH (:Tag)<-[:HAS_TAG]-(message:Message)-[:HAS_CREATOR]->(:Person)"
_LIKED = "(message)<-[:LIKES]-(:Person)"
_ANSWERED = "(message)<-[:REPLY_OF]-(:Comment)"
_COMPATRIOTS = " ".join(
    f"MATCH ({person}:Person)-[:IS_LOCATED_IN]->(:City)-[:IS_PART_OF]->(country)"
    for person in "abc"
)
_PATTERNS = [
    "MATCH (:Country)<-[:IS_PART_OF]-(:City)<-[:IS_LOCATED_IN]-(:Person)<-[:HAS_MEMBER]-(:Forum)"
    "-[:CONTAINER_OF]->(:Post)<-[:REPLY_OF]-(:Comment)-[:HAS_TAG]->(:Tag)-[:HAS_TYPE]->(:TagClass)",
    "MATCH (a:Person)-[:KNOWS]-(b:Person), "
    "(a)<-[:HAS_CREATOR]-(:Comment)-[:REPLY_OF]->(:Post)-[:HAS_CREATOR]->(b)",
    f"MATCH (country:Country) {_COMPATRIOTS} MATCH (a)-[:KNOWS]-(b)-[:KNOWS]-(c)-[:KNOWS]-(a)",
    f"{_TAGGED}, {_LIKED}, {_ANSWERED}",
    _REPLIES,
    _FRIENDS_OF_FRIENDS,
    f"{_TAGGED} OPTIONAL MATCH {_LIKED} OPTIONAL MATCH {_ANSWERED}",
    f"{_REPLIES} AND NOT (reply)-[:HAS_TAG]->(tag)",
    f"{_FRIENDS_OF_FRIENDS} AND NOT (a)-[:KNOWS]-(c)",
]
QUERIES = {number: f"{text} RETURN count(*) AS n" for number, text in enumerate(_PATTERNS, 1)}
