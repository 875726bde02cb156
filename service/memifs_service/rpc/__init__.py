"""The gRPC server. Protobuf types go no further in than this."""
