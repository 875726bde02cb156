"""What users upload, decoded: pictures, points and sequences."""
