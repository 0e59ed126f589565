"""CSV files as people save them, and lines of JSON: the header, the rows and the cells."""
