// A library that tests preload into a child. It stands between the heap and the C library, for the files under
// $SHIM_FOLDER only, and so sees the addon's threads as well as JavaScript. child/shim.js lists its commands.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

#define PAGE 4096

// calls.c. One thread at a time is inside the shim, and its own calls pass straight through.
void enter(void);
void leave(void);
const char* watched_folder(void);

// recorder.c. Appends events to $SHIM_TRACE, one JSON object a line. Without that variable it does nothing.
void emit(const char* format, ...) __attribute__((format(printf, 1, 2)));
// Records all that has changed in the folder, by whatever means, since the last look.
void observe(void);
void observe_page(ino_t inode, off_t offset, const char* bytes);
void record_sync(ino_t inode, size_t length, bool failed, const char* caller);

// stepper.c. Knows the shared, writable mappings, and can record each store to them singly.
void add_mapping(char* address, size_t length, ino_t inode);
void remove_mapping(char* address);
// Zero if the address is in none.
ino_t inode_mapped_at(const char* address);
void set_stepping(bool on);
