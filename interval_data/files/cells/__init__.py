"""From a file's bytes to rows, numbers, stamps and units, as people and spreadsheets write them."""
