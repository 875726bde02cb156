// Runs the real __global__ entry points on the host: a thread for each of a block's threads.
// It reads launches from standard input, and answers each with the arrays that the launch was given.
#include <math.h>
#include <pthread.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>
#include <thread>
#include <tuple>
#include <vector>
#ifdef __x86_64__
#include <xmmintrin.h>
#endif

struct Index {
  unsigned x;
};
static thread_local Index threadIdx, blockIdx;
static Index blockDim;
static pthread_barrier_t barrier;

#define __CUDACC__
#define __global__
#define __device__
#define __forceinline__ inline
#define __shared__ static  // so a block starts with what the last one left, as on a GPU
static void __syncthreads() { pthread_barrier_wait(&barrier); }
static int __clzll(long long x) { return x ? __builtin_clzll(x) : 64; }
static int __popcll(unsigned long long x) { return __builtin_popcountll(x); }
static unsigned atomicAdd(unsigned* p, unsigned x) { return __atomic_fetch_add(p, x, __ATOMIC_RELAXED); }
static unsigned atomicOr(unsigned* p, unsigned x) { return __atomic_fetch_or(p, x, __ATOMIC_RELAXED); }

#include "kernels.cu"

static void receive(void* place, size_t size) {
  if (fread(place, 1, size, stdin) != size) exit(0);
}

static u64 number() {
  u64 value;
  receive(&value, sizeof value);
  return value;
}

// Each array gets an allocation of just its size, so that the sanitizer sees any overrun.
static std::vector<std::vector<char>> arrays;

template <class T>
T argument() {
  T value;
  if constexpr (std::is_pointer_v<T>) {
    auto& bytes = arrays.emplace_back(number());
    if (!bytes.empty()) receive(bytes.data(), bytes.size());
    value = reinterpret_cast<T>(bytes.data());
  } else {
    if (number() != sizeof value) abort();
    receive(&value, sizeof value);
  }
  return value;
}

template <class... Parameters>
void launch(void (*kernel)(Parameters...)) {
  u64 blocks = number(), threads = number(), shares_memory = number();
  std::tuple<Parameters...> arguments{argument<Parameters>()...};
  blockDim.x = threads;
  pthread_barrier_init(&barrier, nullptr, threads);
  std::vector<std::thread> running;
  for (unsigned thread = 0; thread < threads; thread++)
    running.emplace_back([&, thread] {
#ifdef __x86_64__
      _mm_setcsr(_mm_getcsr() | 0x8040);  // CuPy compiles with -ftz=true
#endif
      threadIdx.x = thread;
      for (blockIdx.x = 0; blockIdx.x < blocks; blockIdx.x++) {
        std::apply(kernel, arguments);
        if (shares_memory) __syncthreads();
      }
    });
  for (auto& thread : running) thread.join();
  pthread_barrier_destroy(&barrier);
  for (auto& bytes : arrays)
    if (!bytes.empty()) fwrite(bytes.data(), 1, bytes.size(), stdout);
  fflush(stdout);
  arrays.clear();
}

int main() {
  for (;;) {
    std::string name(number(), 0);
    receive(name.data(), name.size());
#define ENTRY(kernel) \
  if (name == #kernel) launch(kernel);
#include "entries.inc"
  }
}
