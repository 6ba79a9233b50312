"""An OpenADR 3 server for the bench. It is written from the specification, and shares nothing with the client."""
