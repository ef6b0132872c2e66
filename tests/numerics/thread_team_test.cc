#include "core/compute/thread_team.h"

#include <gtest/gtest.h>

#include <stdexcept>

namespace alst {
namespace {

TEST(ThreadTeam, RunsEveryTaskOnceInEveryRound) {
  ThreadTeam team(3);
  std::vector<int> calls(50);
  for (int round = 0; round < 200; ++round) {
    team.for_each(calls.size(), [&](std::size_t index, int) { ++calls[index]; });
  }
  EXPECT_EQ(calls, std::vector<int>(50, 200));
}

TEST(ThreadTeam, PassesOnAFailureAndStaysUsable) {
  ThreadTeam team(2);
  const auto failing = [](std::size_t, int) { throw std::range_error("failed"); };
  EXPECT_THROW(team.for_each(10, failing), std::range_error);
  std::atomic<int> calls = 0;
  team.for_each(10, [&](std::size_t, int) { ++calls; });
  EXPECT_EQ(calls, 10);
}

}  // namespace
}  // namespace alst
