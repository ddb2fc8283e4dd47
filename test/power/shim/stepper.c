// While stepping, the heap's mappings are read-only. A store faults; the handler opens its page and sets the
// processor's trap flag; the store is made; the trap records the page and closes it again. So every store is seen,
// in the order in which the machine makes them, whether it comes from compiled JavaScript or from the addon.
#define _GNU_SOURCE
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <ucontext.h>

#include "shim.h"

#define MAX_MAPPINGS 256

struct mapping {
  char* address;
  size_t length;
  ino_t inode;
};

static struct mapping mappings[MAX_MAPPINGS];
static int mapping_count;
static bool stepping;

static struct mapping* mapping_at(const char* address) {
  for (struct mapping* each = mappings; each < mappings + mapping_count; each++) {
    if (address >= each->address && address < each->address + each->length) return each;
  }
  return NULL;
}

static void guard(const struct mapping* mapping) {
  mprotect(mapping->address, mapping->length, stepping ? PROT_READ : PROT_READ | PROT_WRITE);
}

void add_mapping(char* address, size_t length, ino_t inode) {
  if (mapping_count == MAX_MAPPINGS) abort();
  mappings[mapping_count] = (struct mapping){address, length, inode};
  guard(&mappings[mapping_count++]);
}

void remove_mapping(char* address) {
  struct mapping* mapping = mapping_at(address);
  if (mapping) *mapping = mappings[--mapping_count];
}

ino_t inode_mapped_at(const char* address) {
  const struct mapping* mapping = mapping_at(address);
  return mapping ? mapping->inode : 0;
}

#ifdef __x86_64__

#define TRAP_FLAG 0x100

// A store may straddle two pages.
static char* open_pages[2];
static int open_count;

static void before_store(int number, siginfo_t* fault, void* context) {
  enter();
  if (!mapping_at(fault->si_addr)) {
    signal(number, SIG_DFL);
    return;
  }
  char* page = (char*)((uintptr_t)fault->si_addr & ~(uintptr_t)(PAGE - 1));
  mprotect(page, PAGE, PROT_READ | PROT_WRITE);
  open_pages[open_count++] = page;
  ((ucontext_t*)context)->uc_mcontext.gregs[REG_EFL] |= TRAP_FLAG;
}

static void after_store(int number, siginfo_t* trap, void* context) {
  (void)number, (void)trap;
  ((ucontext_t*)context)->uc_mcontext.gregs[REG_EFL] &= ~TRAP_FLAG;
  const int count = open_count;
  open_count = 0;
  for (int index = 0; index < count; index++) {
    char* page = open_pages[index];
    const struct mapping* mapping = mapping_at(page);
    if (stepping) mprotect(page, PAGE, PROT_READ);
    observe_page(mapping->inode, page - mapping->address, page);
    leave();
  }
}

void set_stepping(bool on) {
  sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = before_store, .sa_flags = SA_SIGINFO}, NULL);
  sigaction(SIGTRAP, &(struct sigaction){.sa_sigaction = after_store, .sa_flags = SA_SIGINFO}, NULL);
  stepping = on;
  for (int index = 0; index < mapping_count; index++) guard(&mappings[index]);
}

#else

void set_stepping(bool on) {
  (void)on;
  abort();
}

#endif
