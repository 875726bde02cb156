"""From a system and a view to a picture: plan, accumulate, shade, encode."""
