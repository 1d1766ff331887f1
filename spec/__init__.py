"""The pages that define the format, and a decoder written from them."""
