"""Reading a study: from a file or a message, through its checks, to the model."""
