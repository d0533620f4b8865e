"""From tables as people write them to the typed tables of the schema."""

from clearprice.market.parsing.headers import header_key
from clearprice.market.parsing.tables import typed_tables
