"""What each call does. A call is a coroutine, which hands any long work to a thread."""
