"""A unit whose failures are hidden until a test by the calendar finds them."""
