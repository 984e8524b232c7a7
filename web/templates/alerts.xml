<?xml version="1.0" encoding="utf-8"?>
<feed xmlns="http://www.w3.org/2005/Atom">
  <title>Occulta alerts</title>
  <id>{{ url_for('.feed', _external=true) }}</id>
  <link rel="self" href="{{ url_for('.feed', _external=true) }}"/>
  <link href="{{ url_for('.overview', _external=true) }}"/>
  <author><name>Occulta</name></author>
  <updated>{{ updated }}</updated>
  {% for alert in alerts %}
  {% set page = url_for('.report', version=alert.version, day=alert.date, _external=true) %}
  <entry>
    <id>{{ page }}#{{ alert.rule }}-{{ alert.raised }}</id>
    <title>{{ "Cleared: " if alert.cleared }}{{ line(alert) }}</title>
    <link href="{{ page }}"/>
    <published>{{ alert.raised }}</published>
    <updated>{{ alert.cleared or alert.raised }}</updated>
    <summary>{{ alert.message }}</summary>
  </entry>
  {% endfor %}
</feed>
