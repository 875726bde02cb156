"""From a view to counts: framing, planning and painting."""
