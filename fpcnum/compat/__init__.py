"""All that exists only to open what earlier releases stored. It works on plain records, not on classes."""
