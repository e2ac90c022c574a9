// hmdmocap.exe. It runs the bundled Python within its own process, so that Windows and its firewall show our name.
#define _WIN32_WINNT 0x0A00
#include <windows.h>

#include <conio.h>

#include <cstdio>
#include <string>
#include <vector>

namespace {

constexpr DWORD MAX_PATH_CHARS = 32768;

std::wstring python_folder() {
    std::wstring path(MAX_PATH_CHARS, L'\0');
    path.resize(GetModuleFileNameW(nullptr, path.data(), MAX_PATH_CHARS));
    return path.substr(0, path.find_last_of(L'\\')) + L"\\python";
}

int run_python(int count, wchar_t** arguments) {
    const std::wstring folder = python_folder();
    AddDllDirectory(folder.c_str());  // extension modules find the C++ runtime there
    const std::wstring library = folder + L"\\python311.dll";
    const HMODULE python = LoadLibraryExW(library.c_str(), nullptr, LOAD_LIBRARY_SEARCH_DEFAULT_DIRS);
    const FARPROC entry = python ? GetProcAddress(python, "Py_Main") : nullptr;
    if (!entry) {
        std::fprintf(stderr,
                     "error: The folder 'python' beside hmdmocap.exe is missing or damaged (Windows error %lu). "
                     "Extract the whole zip, and start hmdmocap.exe in its folder. It needs 64-bit Windows 10 or 11.\n",
                     GetLastError());
        return 1;
    }
    wchar_t flag[] = L"-c", code[] = L"import hmdmocap_exe; hmdmocap_exe.main()";
    std::vector<wchar_t*> command = {arguments[0], flag, code};
    command.insert(command.end(), arguments + 1, arguments + count);
    const auto python_main = reinterpret_cast<int (*)(int, wchar_t**)>(reinterpret_cast<void*>(entry));
    return python_main(int(command.size()), command.data());
}

// Then the window was opened for us, and closes with us.
bool has_own_window() {
    DWORD process, mode;
    return GetConsoleProcessList(&process, 1) == 1 && GetConsoleMode(GetStdHandle(STD_INPUT_HANDLE), &mode) &&
           GetConsoleMode(GetStdHandle(STD_ERROR_HANDLE), &mode);
}

}  // namespace

int wmain(int count, wchar_t** arguments) {
    const bool is_double_click = count == 1 && has_own_window();
    const int status = run_python(count, arguments);
    if (is_double_click && status != 0) {
        std::fputs("\nPress a key to close this window.\n", stderr);
        _getch();
    }
    return status;
}
