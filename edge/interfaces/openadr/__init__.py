"""The OpenADR 3 client: a VEN that polls one program of a VTN."""
