"""The tools for choosing and defending a tariff. They read what is published, and change no rate and no bill."""
