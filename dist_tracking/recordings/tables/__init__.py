"""CSV files as people save them: the header, the rows and the cells."""
