from memifs._files.collection import load, gallery, read_entries
