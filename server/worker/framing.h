#pragma once

#include <google/protobuf/message_lite.h>

#include <cstdint>
#include <string>

#include "support/descriptor.h"

namespace alst {

// Between a server and its workers, each message follows its length in the machine's byte order.
inline void send_message(const Descriptor& socket, const google::protobuf::MessageLite& message) {
  const auto size = static_cast<std::uint32_t>(message.ByteSizeLong());
  std::string frame(reinterpret_cast<const char*>(&size), sizeof size);
  message.AppendToString(&frame);
  socket.write(frame);
}

// False at the end of the stream, or if what came is no such message.
inline bool receive_message(const Descriptor& socket, google::protobuf::MessageLite& message) {
  constexpr std::uint32_t kMostBytes = 3 << 20;
  std::uint32_t size = 0;
  if (socket.read({reinterpret_cast<char*>(&size), sizeof size}).size() != sizeof size)
    return false;
  if (size > kMostBytes) return false;
  std::string bytes(size, 0);
  return socket.read(bytes).size() == size && message.ParseFromString(bytes);
}

}  // namespace alst
