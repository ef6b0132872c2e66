#include "client/connection.h"

#include <absl/strings/ascii.h>
#include <absl/synchronization/mutex.h>
#include <fcntl.h>
#include <grpc/support/log.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/security/credentials.h>

#include <atomic>
#include <chrono>
#include <future>
#include <thread>

#include "alst/v1/alst.grpc.pb.h"
#include "client/command_error.h"
#include "proto/messages.h"
#include "support/address.h"
#include "support/text.h"

namespace alst {
namespace {

using Clock = std::chrono::steady_clock;
using grpc::ClientContext;
using grpc::Status;

constexpr double kRestartSeconds = 60;
// A server that has never answered is more likely absent than restarting.
constexpr double kFirstContactSeconds = 2;

std::string contents(const std::string& path) {
  return path.empty() ? "" : read_text_file(path, path);
}

bool uses_tls(const ServerOptions& options) {
  return options.tls || !options.tls_ca.empty() || !options.tls_certificate.empty() ||
         !options.tls_server_name.empty();
}

std::string read_token(const ServerOptions& options) {
  const char* inherited = std::getenv("ALST_TOKEN");
  std::string token(
      trim(options.token_file.empty() && inherited ? inherited : contents(options.token_file)));
  if (!std::ranges::all_of(token, absl::ascii_isgraph)) {
    throw InputError(options.token_file.empty() ? "ALST_TOKEN" : options.token_file,
                     "a token is one word of ASCII", "Give the token alone, without a user's name");
  }
  if (!token.empty() && !uses_tls(options) && !is_local_address(options.address) &&
      !options.allow_insecure) {
    throw InputError(options.address, "the token would cross the network in the clear",
                     "Give --tls or --tls-ca, or else --allow-insecure");
  }
  return token;
}

std::shared_ptr<grpc::Channel> open_channel(const ServerOptions& options) {
  if (options.tls_certificate.empty() != options.tls_key.empty()) {
    throw InputError("--tls-cert and --tls-key", "only one is given", "Give both");
  }
  // Debian's Abseil is built to trace the order of every lock, which slows each call.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  // Statuses say what gRPC's log would.
  if (!std::getenv("GRPC_VERBOSITY")) gpr_set_log_function([](gpr_log_func_args*) {});
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 30'000);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetMaxReceiveMessageSize(64 << 20);
  if (is_local_address(options.address)) arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  if (!options.tls_server_name.empty()) arguments.SetSslTargetNameOverride(options.tls_server_name);
  const auto credentials =
      uses_tls(options) ? grpc::SslCredentials({contents(options.tls_ca), contents(options.tls_key),
                                                contents(options.tls_certificate)})
                        : grpc::InsecureChannelCredentials();
  return grpc::CreateCustomChannel(options.address, credentials, arguments);
}

// The server itself sends only the first. The others are how a broken stream can look.
bool is_outage(const Status& status) {
  const grpc::StatusCode code = status.error_code();
  return code == grpc::UNAVAILABLE || code == grpc::CANCELLED || code == grpc::UNKNOWN;
}

ExitCode exit_code_of(const Status& status) {
  switch (status.error_code()) {
    case grpc::INVALID_ARGUMENT:
    case grpc::ALREADY_EXISTS:
      return kBadInput;
    case grpc::UNAUTHENTICATED:
    case grpc::PERMISSION_DENIED:
      return kDenied;
    case grpc::NOT_FOUND:
      return kNotFound;
    case grpc::RESOURCE_EXHAUSTED:
      return kNoRoom;
    default:
      return kFailed;
  }
}

}  // namespace

struct Connection::Link {
  explicit Link(const ServerOptions& given)
      : options(given),
        token(read_token(given)),
        channel(open_channel(given)),
        stub(v1::Alst::NewStub(channel)) {}

  double patience_seconds() const {
    return options.retry_seconds.value_or(contacted ? kRestartSeconds : kFirstContactSeconds);
  }

  // `call` sets its flag if it got somewhere, which renews the patience.
  void persist(const std::function<Status(ClientContext&, bool&)>& call) {
    std::optional<Clock::time_point> outage_start;
    while (true) {
      ClientContext context;
      if (!token.empty()) context.AddMetadata("authorization", "Bearer " + token);
      bool advanced = false;
      const Status status = call(context, advanced);
      if (advanced || !is_outage(status)) contacted = true;
      if (status.ok()) return;
      if (!is_outage(status)) throw CommandError(exit_code_of(status), status.error_message());
      if (advanced || !outage_start) outage_start = Clock::now();
      if (std::chrono::duration<double>(Clock::now() - *outage_start).count() >=
          patience_seconds()) {
        throw CommandError(kUnreachable,
                           "cannot reach the server at " + options.address + ": " +
                               status.error_message() +
                               "\nCheck that it runs, and the --server and TLS flags.");
      }
      // gRPC makes no headway with a connection unless someone waits on it.
      const auto next_try = std::chrono::system_clock::now() + std::chrono::milliseconds(100);
      channel->WaitForConnected(next_try);
      std::this_thread::sleep_until(next_try);
    }
  }

  template <class Request, class Response>
  Response ask(Status (v1::Alst::Stub::*method)(ClientContext*, const Request&, Response*),
               const Request& request) {
    Response response;
    persist([&](ClientContext& context, bool&) {
      return (*stub.*method)(&context, request, &response);
    });
    return response;
  }

  template <class Request, class Response>
  Response ask_of(Status (v1::Alst::Stub::*method)(ClientContext*, const Request&, Response*),
                  const std::string& id) {
    Request request;
    request.set_id(id);
    return ask(method, request);
  }

  const ServerOptions options;
  const std::string token;
  const std::shared_ptr<grpc::Channel> channel;
  const std::unique_ptr<v1::Alst::Stub> stub;
  std::atomic<bool> contacted = false;
};

Connection::Connection(const ServerOptions& options) : link_(std::make_unique<Link>(options)) {}
Connection::~Connection() = default;

double Connection::patience_seconds() const { return link_->patience_seconds(); }

bool Connection::is_serving() {
  // gRPC ships no stub for its health service. The request is empty, and the answer is one field.
  const std::string serving = "\x08\x01";
  const grpc::Slice nothing;
  const grpc::ByteBuffer request(&nothing, 1);
  grpc::ByteBuffer response;
  link_->persist([&](ClientContext& context, bool&) {
    const auto done = std::make_shared<std::promise<Status>>();
    std::future<Status> status = done->get_future();
    grpc::GenericStub(link_->channel)
        .UnaryCall(&context, "/grpc.health.v1.Health/Check", {}, &request, &response,
                   [done](const Status& outcome) { done->set_value(outcome); });
    return status.get();
  });
  grpc::Slice answer;
  return response.DumpToSingleSlice(&answer).ok() &&
         std::string(answer.begin(), answer.end()) == serving;
}

v1::ServerInfo Connection::info() { return link_->ask(&v1::Alst::Stub::GetServerInfo, {}); }

void Connection::upload(const std::filesystem::path& path, const std::string& digest) {
  link_->persist([&](ClientContext& context, bool&) {
    v1::GetFileRequest question;
    question.set_sha256(digest);
    v1::StoredFile stored;
    try {
      link_->ask(&v1::Alst::Stub::GetFile, question);
      return Status::OK;
    } catch (const CommandError& error) {
      if (error.code() != kNotFound) throw;
    }
    const Descriptor file(path, O_RDONLY);
    v1::UploadRequest request;
    request.mutable_file()->set_sha256(digest);
    request.mutable_file()->set_size_bytes(std::filesystem::file_size(path));
    const auto writer = link_->stub->Upload(&context, &stored);
    while (writer->Write(request) && read_chunk(file, *request.mutable_chunk())) continue;
    writer->WritesDone();
    return writer->Finish();
  });
}

v1::Inspection Connection::inspect(const v1::JobSpec& spec) {
  v1::InspectJobRequest request;
  *request.mutable_spec() = spec;
  return link_->ask(&v1::Alst::Stub::InspectJob, request);
}

v1::Job Connection::submit(const v1::JobSpec& spec, const std::string& request_id) {
  v1::SubmitJobRequest request;
  *request.mutable_spec() = spec;
  request.set_request_id(request_id);
  return link_->ask(&v1::Alst::Stub::SubmitJob, request);
}

v1::Job Connection::get(const std::string& id) {
  return link_->ask_of(&v1::Alst::Stub::GetJob, id);
}

v1::ListJobsResponse Connection::list(const v1::ListJobsRequest& request) {
  return link_->ask(&v1::Alst::Stub::ListJobs, request);
}

v1::Job Connection::watch(const std::string& id,
                          const std::function<void(const v1::JobEvent&)>& on_event) {
  v1::WatchJobRequest request;
  request.set_id(id);
  v1::Job finished;
  link_->persist([&](ClientContext& context, bool& advanced) {
    const auto reader = link_->stub->WatchJob(&context, request);
    for (v1::JobEvent event; reader->Read(&event); advanced = true) {
      request.set_after_sequence(event.sequence());
      on_event(event);
      if (event.has_job()) finished = event.job();
    }
    const Status status = reader->Finish();
    if (!finished.id().empty()) return Status::OK;
    return status.ok() ? Status(grpc::UNAVAILABLE, "the watch ended early") : status;
  });
  return finished;
}

v1::Job Connection::cancel(const std::string& id) {
  return link_->ask_of(&v1::Alst::Stub::CancelJob, id);
}

void Connection::remove(const std::string& id) { link_->ask_of(&v1::Alst::Stub::DeleteJob, id); }

void Connection::download(const std::string& id, const std::string& name,
                          const std::function<void(const std::string&)>& on_chunk) {
  v1::DownloadRequest request;
  request.set_id(id);
  request.set_name(name);
  link_->persist([&](ClientContext& context, bool& advanced) {
    const auto reader = link_->stub->Download(&context, request);
    for (v1::DownloadResponse response; reader->Read(&response); advanced = true) {
      on_chunk(response.chunk());
      request.set_offset_bytes(request.offset_bytes() + response.chunk().size());
    }
    return reader->Finish();
  });
}

}  // namespace alst
