"""The gRPC service: messages, the job queue, the servicer and the server around it."""
