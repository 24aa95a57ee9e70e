"""Running a plant's days with no one at the desk."""
