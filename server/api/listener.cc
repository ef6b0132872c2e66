#include "server/api/listener.h"

#include <absl/synchronization/mutex.h>
#include <grpc/support/log.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/impl/service_type.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include "server/backend.h"
#include "server/operations/log.h"
#include "support/error.h"
#include "support/text.h"

namespace alst {
namespace {

// A Unix socket is guarded by its file's permissions, and never has TLS.
std::shared_ptr<grpc::ServerCredentials> credentials(const Settings& settings,
                                                     const std::string& address) {
  if (settings.tls_key.empty() || address.starts_with("unix:")) {
    return grpc::InsecureServerCredentials();
  }
  const auto read = [](const std::string& path) { return read_text_file(path, path); };
  grpc::SslServerCredentialsOptions options;
  options.pem_key_cert_pairs.push_back({read(settings.tls_key), read(settings.tls_certificate)});
  if (!settings.tls_client_ca.empty()) {
    options.pem_root_certs = read(settings.tls_client_ca);
    options.client_certificate_request = GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY;
  }
  return grpc::SslServerCredentials(options);
}

void log_for_grpc(gpr_log_func_args* entry) {
  log(entry->severity == GPR_LOG_SEVERITY_ERROR ? Level::kWarning : Level::kInfo, "grpc",
      {{"message", entry->message}});
}

}  // namespace

Listener::Listener(Backend& backend)
    : handlers_(make_handlers(backend)), addresses_(backend.settings.listen) {
  // Debian's Abseil is built to trace the order of every lock, which slows each call.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  gpr_set_log_function(log_for_grpc);
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  builder.RegisterService(handlers_.get());
  // Otherwise a second server on the same port would silently take half of the calls.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 60'000);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, 10'000);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  std::vector<int> ports(addresses_.size());
  for (std::size_t index = 0; index < ports.size(); ++index) {
    builder.AddListeningPort(addresses_[index], credentials(backend.settings, addresses_[index]),
                             &ports[index]);
  }
  server_ = builder.BuildAndStart();
  if (!server_) {
    throw InputError(
        "--listen", "the server cannot listen there",
        "Check that the port is free and, with TLS, that the key fits the certificate");
  }
  server_->GetHealthCheckService()->SetServingStatus("alst.v1.Alst", true);
  for (std::size_t index = 0; index < ports.size(); ++index) {
    std::string& address = addresses_[index];
    if (address.starts_with("unix:") || !address.ends_with(":0")) continue;
    address.replace(address.size() - 1, 1, std::to_string(ports[index]));
  }
}

Listener::~Listener() {
  server_->Shutdown(std::chrono::system_clock::now() + std::chrono::seconds(1));
}

void Listener::report_draining() { server_->GetHealthCheckService()->Shutdown(); }

}  // namespace alst
