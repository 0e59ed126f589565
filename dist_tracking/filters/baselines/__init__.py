"""The textbook filters that Yu, and Li and Jia, compare their own with."""
