"""The gRPC edge. Protobuf types go no further in than this."""
