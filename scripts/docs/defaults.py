"""Makes the reference show a default's value, where the source has a name such as `GAP.default`."""

from griffe import Extension

from sbb_lrqc.api import options


class DeclaredDefaults(Extension):
    def on_function_instance(self, *, func, **_):
        for parameter in func.parameters:
            option, _, attribute = str(parameter.default).partition(".")
            if attribute == "default":
                parameter.default = repr(getattr(options, option).default)
