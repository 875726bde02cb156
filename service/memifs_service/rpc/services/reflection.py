"""Server reflection, in v1 and v1alpha. The two differ only in their package's name.

grpcio-reflection has only v1alpha, so v1 is described by a renamed copy of its file.
"""

from collections.abc import AsyncIterator, Sequence

from google.protobuf import descriptor_pb2, descriptor_pool
from google.protobuf.descriptor import ServiceDescriptor
from grpc_reflection.v1alpha import reflection, reflection_pb2

_OLD, _NEW = "grpc.reflection.v1alpha", "grpc.reflection.v1"


def reflection_services() -> list[ServiceDescriptor]:
    pool = descriptor_pool.Default()
    try:
        pool.FindServiceByName(f"{_NEW}.ServerReflection")
    except KeyError:
        file = descriptor_pb2.FileDescriptorProto.FromString(
            reflection_pb2.DESCRIPTOR.serialized_pb
        )
        file.name, file.package = "grpc/reflection/v1/reflection.proto", _NEW
        file.ClearField("options")
        for field in (each for message in file.message_type for each in message.field):
            if field.type_name:
                field.type_name = field.type_name.replace(_OLD, _NEW)
        for method in file.service[0].method:
            method.input_type = method.input_type.replace(_OLD, _NEW)
            method.output_type = method.output_type.replace(_OLD, _NEW)
        pool.AddSerializedFile(file.SerializeToString())
    return [pool.FindServiceByName(f"{package}.ServerReflection") for package in (_NEW, _OLD)]


class Reflection:
    """The servicer of both."""

    def __init__(self, services: Sequence[str]) -> None:
        self._servicer = reflection.aio.ReflectionServicer(services)

    def ServerReflectionInfo(
        self, requests: AsyncIterator[reflection_pb2.ServerReflectionRequest]
    ) -> AsyncIterator[reflection_pb2.ServerReflectionResponse]:
        parse = reflection_pb2.ServerReflectionRequest.FromString
        in_old_form = (parse(each.SerializeToString()) async for each in requests)
        return self._servicer.ServerReflectionInfo(in_old_form, None)
