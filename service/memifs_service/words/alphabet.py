"""Between words as text and words as lists of letters. A letter is a map's place in its list."""

from collections.abc import Sequence

from memifs._core.maps import Labels
from memifs_service.cancellation import checkpoint


class Alphabet(Labels):
    """The labels of a list of maps, in which words are read and spelt."""

    def spell(self, letters: Sequence[int]) -> str:
        checkpoint()  # a result can list millions of words
        return self.separator.join([self.labels[letter] for letter in letters])
