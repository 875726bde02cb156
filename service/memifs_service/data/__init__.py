"""What users upload: pictures, points and sequences."""
