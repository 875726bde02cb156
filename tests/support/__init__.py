"""What the tests share: reference answers, brute force, and a stand-in for a GPU."""
