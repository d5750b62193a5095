"""The tools for choosing and defending a tariff. They read through `pricing`, and change no rate and no bill."""
