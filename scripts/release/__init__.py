"""What a release promises, recorded so that the tests can hold each later version to it.

The same code describes the release and the checkout, through public names alone.
"""
