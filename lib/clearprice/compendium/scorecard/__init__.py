"""The papers' numbers beside ours, each with a verdict. docs/reproduction.md describes the files."""
