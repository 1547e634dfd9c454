// Shares independent jobs between this thread and a few others, which last only as long as the jobs.
#pragma once

#include <atomic>
#include <system_error>
#include <thread>
#include <vector>

namespace conic {

// Calls job(0), job(1), … job(count − 1), each once. A job must not throw.
template <class Job> void share_jobs(int count, int helpers, const Job& job) {
    std::atomic<int> next = 0;
    const auto work = [&] {
        for (int k = next++; k < count; k = next++) job(k);
    };
    std::vector<std::thread> threads;
    threads.reserve(helpers);
    for (int k = 0; k < helpers; ++k) {
        try {
            threads.emplace_back(work);
        } catch (const std::system_error&) {
            break;  // those that did start do all the jobs
        }
    }
    work();
    for (std::thread& thread : threads) thread.join();
}

}  // namespace conic
