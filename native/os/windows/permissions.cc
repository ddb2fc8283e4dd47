// Permissions on Windows. It has no modes: a new file inherits its folder's access list.
#include "os/windows/support.h"
// This one has to come after windows.h.
#include <aclapi.h>

namespace everheap::platform {
namespace {

bool hasOwnEntries(ACL* list) {
  for (DWORD index = 0; index < list->AceCount; index++) {
    void* entry;
    if (GetAce(list, index, &entry) && !(static_cast<ACE_HEADER*>(entry)->AceFlags & INHERITED_ACE)) return true;
  }
  return false;
}

}  // namespace

void setMode(Descriptor, uint32_t) {}

void trySetOwner(Descriptor, uint32_t, uint32_t) {}

// A list that is wholly inherited counts as none, since a new file beside this one gets the same. Otherwise the first
// byte says whether inheritance is off, and the entries that are the file's own follow.
std::string accessList(Descriptor fd) {
  ACL* list = nullptr;
  PSECURITY_DESCRIPTOR descriptor = nullptr;
  const DWORD error = GetSecurityInfo(fd->handle.get(), SE_FILE_OBJECT, DACL_SECURITY_INFORMATION, nullptr, nullptr,
                                      &list, nullptr, &descriptor);
  if (error == ERROR_NOT_SUPPORTED || error == ERROR_INVALID_FUNCTION) return "";
  if (error != ERROR_SUCCESS) fail("GetSecurityInfo", error);
  const std::unique_ptr<void, decltype(&LocalFree)> owner(descriptor, LocalFree);
  SECURITY_DESCRIPTOR_CONTROL control = 0;
  DWORD revision;
  GetSecurityDescriptorControl(descriptor, &control, &revision);
  const bool isProtected = control & SE_DACL_PROTECTED;
  if (!list || !(isProtected || hasOwnEntries(list))) return "";
  std::string entries(1, isProtected);
  for (DWORD index = 0; index < list->AceCount; index++) {
    void* entry;
    if (!GetAce(list, index, &entry)) fail("GetAce");
    ACE_HEADER header = *static_cast<ACE_HEADER*>(entry);
    if (header.AceFlags & INHERITED_ACE && !isProtected) continue;
    header.AceFlags &= ~INHERITED_ACE;
    entries.append(reinterpret_cast<char*>(&header), sizeof header);
    entries.append(static_cast<char*>(entry) + sizeof header, header.AceSize - sizeof header);
  }
  return entries;
}

void setAccessList(Descriptor fd, const std::string& entries) {
  const DWORD entryBytes = entries.empty() ? 0 : static_cast<DWORD>(entries.size() - 1);
  std::vector<DWORD> room((sizeof(ACL) + entryBytes) / sizeof(DWORD) + 1);
  auto* list = reinterpret_cast<ACL*>(room.data());
  InitializeAcl(list, static_cast<DWORD>(room.size() * sizeof(DWORD)), ACL_REVISION);
  std::string aligned = entries.substr(entries.size() - entryBytes);
  if (entryBytes > 0 && !AddAce(list, ACL_REVISION, MAXDWORD, aligned.data(), entryBytes)) fail("AddAce");
  const bool isProtected = !entries.empty() && entries[0];
  const DWORD parts = DACL_SECURITY_INFORMATION |
                      (isProtected ? PROTECTED_DACL_SECURITY_INFORMATION : UNPROTECTED_DACL_SECURITY_INFORMATION);
  const OwnedHandle handle = own(ReOpenFile(fd->handle.get(), READ_CONTROL | WRITE_DAC, kShareAll, 0));
  if (!handle) fail("ReOpenFile");
  const DWORD error = SetSecurityInfo(handle.get(), SE_FILE_OBJECT, parts, nullptr, nullptr, list, nullptr);
  if (error != ERROR_SUCCESS) fail("SetSecurityInfo", error);
}

}  // namespace everheap::platform
